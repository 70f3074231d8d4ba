"""The one engine behind `design` and `improve`. docs/architecture.md describes its parts."""
