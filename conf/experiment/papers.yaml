# @package _global_
# Every table of the papers' own runs
defaults:
  - valenzuela_table3
  - valenzuela_table4
  - valenzuela_table5
  - valenzuela_table6
  - valenzuela_table9
  - balci_table5
  - balci_table8
  - balci_table10
  - yen_table3
  - yen_table5
  - yuan_section5
