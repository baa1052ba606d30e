"""The dashboard: results stored from a service's topics or in a folder, and the pages and API that read them."""
