"""The controller behind `attach`. docs/architecture.md has its block diagram."""
