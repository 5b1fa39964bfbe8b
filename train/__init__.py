"""What is run: trainers, experiments, reports and the `jaspa` command."""
