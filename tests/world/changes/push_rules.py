EMAIL = "service_accounts: {bellpull-developer: {email: bot@acme.example}}"
