"""The joint problem: a deployment, the rules that it sets, the objectives, and a plan that keeps the rules."""
