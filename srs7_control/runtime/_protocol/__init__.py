"""What passes between the loop and the rest: records, mailboxes and interfaces."""
