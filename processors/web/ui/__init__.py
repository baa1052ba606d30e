"""What every page shares: logins, the request, tables, charts and templates."""
