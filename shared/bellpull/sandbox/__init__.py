"""The whole product on one machine, with stand-ins for the outside services. Private."""
