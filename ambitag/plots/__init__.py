"""What the plots of reports, sweeps and the paper share."""
