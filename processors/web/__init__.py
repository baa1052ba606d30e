"""The dashboard: a read model fed from the result topics or a results folder, and the pages and API that read it."""
