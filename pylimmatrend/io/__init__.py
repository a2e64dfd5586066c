"""Files in and out: tables, sample sheets and saved priors."""
