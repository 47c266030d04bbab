"""What each command of erp does. Modules load when their command runs."""
