"""What copes with a faulty network. Nothing here knows of rates or prices."""
