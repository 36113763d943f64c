# The Kazarlis system at the six sizes of the papers
names: [kazarlis10, kazarlis20, kazarlis40, kazarlis60, kazarlis80, kazarlis100]
