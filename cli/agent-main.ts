// The commands that a charm and a host package ship.
import { convert } from "./convert.js";
import { fmt } from "./fmt.js";
import { run } from "./run.js";
import { runProgram } from "./support/program.js";
import { test } from "./test.js";
import { validate } from "./validate.js";

void runProgram([run, validate, test, fmt, convert]);
