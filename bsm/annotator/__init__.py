"""How the shipped model is made, fine-tuned and scored. Start at ``recipe.py``."""
