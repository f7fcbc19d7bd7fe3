#!/usr/bin/env node
// `ra-multiplex`. It runs the bundles of dispatch.ts and commands.ts from the bytecode that the build left, if that
// was made by this version of Node: compiling is a quarter of what a client or a query adds to Node's own start.
import { readFileSync } from 'node:fs'
import { Script } from 'node:vm'
import { BUILD_TAG } from '../system/build-tag.js'

type Bundle = (load: (id: string) => unknown, module: { exports: unknown }) => void

function bytecode(name: string): Buffer | undefined {
  try {
    return readFileSync(`${__dirname}/${name}-${BUILD_TAG}.bin`)
  } catch {
    return undefined
  }
}

function runBundle(name: string): unknown {
  const filename = `${__dirname}/${name}.js`
  const script = new Script(readFileSync(filename, 'utf8'), { filename, cachedData: bytecode(name) })
  const loadPlainly: (id: string) => unknown = require
  const bundled = { exports: {} }
  ;(script.runInThisContext() as Bundle)(
    (id) => (id === './commands.cjs' ? runBundle('commands') : loadPlainly(id)),
    bundled,
  )
  return bundled.exports
}

runBundle('dispatch')
