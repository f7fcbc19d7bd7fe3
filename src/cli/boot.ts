// Runs the bundles of dispatch.ts and commands.ts from the bytecode that the build left, if that was made by this
// version of Node: compiling is a quarter of what a client or a query adds to Node's own start.
// The build keeps this file and its callers readable for Node 10.
import { readFileSync } from 'node:fs'
import { Script } from 'node:vm'
import { BUILD_TAG } from '../system/build-tag.js'
import { isRecent } from './node-version.js'

type Bundle = (load: (id: string) => unknown, module: { exports: unknown }) => void

function bytecode(name: string): Buffer | undefined {
  try {
    return readFileSync(`${__dirname}/${name}-${BUILD_TAG}.bin`)
  } catch {
    return undefined
  }
}

export function runBundle(name: 'dispatch' | 'commands'): unknown {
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

export function boot(start: () => unknown): void {
  if (isRecent(process.version)) start()
  else void import('./old-node.js').then(({ runUnderRecentNode }) => runUnderRecentNode())
}
