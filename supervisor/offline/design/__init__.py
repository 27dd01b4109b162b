"""What a loop will do, predicted from its model. Each method returns an `Advice`.

A method takes a `LoopSpec`, and its own values in °C, seconds and shares from 0 to 1.
"""
