# Economic dispatch in one period, with valve points, prohibited zones or losses
names: [eld3, eld6, eld6-cec, eld13, eld13-2520, eld15, eld15-cec, eld40, eld140]
