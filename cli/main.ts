#!/usr/bin/env node
import { demo } from "./demo.js";
import { fmt } from "./fmt.js";
import { model } from "./model.js";
import { rules } from "./rules.js";
import { run } from "./run.js";
import { runProgram } from "./support/program.js";
import { validate } from "./validate.js";

await runProgram([run, validate, fmt, rules, model, demo]);
