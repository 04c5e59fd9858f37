// The report holds its own ECG.

const [heldClip, clipFor] = [clipOf, clipOf];

drawFigures();
showAddress();
