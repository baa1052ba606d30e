"""What acts on a running service or brings data to it: backups, archives, closes, deadlines and downloads."""
