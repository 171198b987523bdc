"""What is read from the journal: the usage log, invoices and the audit."""
