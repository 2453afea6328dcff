"""Tells from a secret's ARN which service holds it. The edge imports this, so it imports nothing."""


def parameter_name(secret_id: str) -> str:
    """Return the secret's name in Parameter Store, or an empty string for a secret in Secrets Manager."""
    return secret_id.partition(":parameter")[2]


def secret_service(secret_id: str) -> str:
    return "ssm" if parameter_name(secret_id) else "secretsmanager"
