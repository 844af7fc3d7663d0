"""The compiled searches. They play on the rules of `ctsp_env._core`."""
