# An agent has declared one of its senders lost, or receives its samples again. It cannot tell
# whether the sender has died or the link has broken. Topic: links (reliable, transient local).

# The receiver's number, from 1, and its AgentStatus.instance.
uint32 agent
uint32 instance
# The sender's number, from 1.
uint32 sender
# False if the samples have stopped, and true if they have begun again.
bool up
# The first step without the sender's sample, or the first step with it again.
uint64 step
