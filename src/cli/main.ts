#!/usr/bin/env node
// `ra-multiplex`. It runs the bundle of dispatch.ts from the bytecode that the build left, if that was
// made by this version of Node: compiling is a quarter of what the client adds to Node's own start.
import { readFileSync } from 'node:fs'
import { Script } from 'node:vm'

function bytecode(): Buffer | undefined {
  try {
    return readFileSync(`${__dirname}/dispatch-${process.version}-${process.platform}-${process.arch}.bin`)
  } catch {
    return undefined
  }
}

const filename = `${__dirname}/dispatch.js`
const script = new Script(readFileSync(filename, 'utf8'), { filename, cachedData: bytecode() })
;(script.runInThisContext() as (load: NodeJS.Require) => void)(require)
