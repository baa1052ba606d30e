"""`halfhour run --into`: adding flows to a kept folder, as a service would take them."""
