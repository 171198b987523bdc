"""The web application: the HTTP API and the console, and the server, authentication and limits that they share."""
