"""What a job may ask of the gateway. Private; the job script is its only client."""
