"""A record of what each result did, and the headings and sentences that are written from it."""
