"""The papers' tables beside ours. Run each from the checkout: python -m examples.NAME"""
