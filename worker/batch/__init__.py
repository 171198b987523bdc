"""Bills a claimed batch of tasks inside one worker process. Start reading at `runner`."""
