"""Everything that an agent is told and given, and the parameters with which its run starts. Private."""
