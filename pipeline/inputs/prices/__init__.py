"""Files of dates and prices: a history, or the path since an option was written."""
