"""A secret's ARN says which service holds it. The edge imports this, so it imports nothing."""


def parameter_name(secret_id: str) -> str:
    """Its name in Parameter Store, or nothing for a secret in Secrets Manager."""
    return secret_id.partition(":parameter")[2]


def secret_service(secret_id: str) -> str:
    return "ssm" if parameter_name(secret_id) else "secretsmanager"
