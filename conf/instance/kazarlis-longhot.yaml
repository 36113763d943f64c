# The same under the long hot-start rule
names: [kazarlis10-longhot, kazarlis20-longhot, kazarlis40-longhot, kazarlis60-longhot, kazarlis80-longhot,
        kazarlis100-longhot]
