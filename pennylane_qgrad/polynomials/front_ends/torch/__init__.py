"""The front end for Torch. Importing its modules imports Torch."""
