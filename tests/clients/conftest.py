from tests.world.edge_aws import aws  # noqa: F401
