#!/usr/bin/env node
import { convert } from "./convert.js";
import { demo } from "./demo.js";
import { fmt } from "./fmt.js";
import { init } from "./init.js";
import { juju } from "./juju.js";
import { load } from "./load.js";
import { model } from "./model.js";
import { pack } from "./pack.js";
import { packageAgent } from "./package-agent.js";
import { rules } from "./rules.js";
import { run } from "./run.js";
import { runProgram } from "./support/program.js";
import { types } from "./types.js";
import { test } from "./test.js";
import { validate } from "./validate.js";

void runProgram([run, validate, test, fmt, convert, rules, init, types, pack, packageAgent, model, juju, demo, load]);
