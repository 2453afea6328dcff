from bellpull.sandbox.deployment import physical_ids


def client_as(sandbox, role, service):
    name = physical_ids(sandbox.emulator, sandbox.stack.name, "AWS::IAM::Role")[role]
    arn = sandbox.stack.client("iam").get_role(RoleName=name)["Role"]["Arn"]
    keys = sandbox.stack.client("sts").assume_role(RoleArn=arn, RoleSessionName="test")["Credentials"]
    return sandbox.emulator.session.client(
        service,
        endpoint_url=sandbox.emulator.endpoint,
        aws_access_key_id=keys["AccessKeyId"],
        aws_secret_access_key=keys["SecretAccessKey"],
        aws_session_token=keys["SessionToken"],
    )
