import { runCommand } from './command.js';
import { launchPintos } from './launcher.js';
import { PINTOS_USAGE } from './launcher-options.js';

void runCommand('pintos', PINTOS_USAGE, launchPintos);
