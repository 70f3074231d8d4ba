"""The controller behind `design` and `improve`. docs/architecture.md has its block diagram."""
