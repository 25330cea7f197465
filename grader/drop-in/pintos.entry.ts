import { runCommand } from './command.js';
import { PINTOS_USAGE } from './launcher-options.js';
import { launchPintos } from './launcher.js';

void runCommand('pintos', PINTOS_USAGE, launchPintos);
