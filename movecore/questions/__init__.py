"""What is asked of imputed paths. Each question is a second stage, as the paper's SDE is."""
