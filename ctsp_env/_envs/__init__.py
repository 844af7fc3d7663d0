"""The PettingZoo and Gymnasium environments, and the engine under the single-agent ones."""
