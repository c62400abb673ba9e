// The commands that a charm ships.
import { run } from "./run.js";
import { runProgram } from "./support/program.js";
import { validate } from "./validate.js";

void runProgram([run, validate]);
