// For a project that pins an old Node through a version manager, which then runs our commands too.
// It must run on Node 10, and so uses no other code of ours.
import { spawn, spawnSync } from 'node:child_process'
import { constants } from 'node:os'
import { delimiter, join } from 'node:path'
import { isRecent, LEAST_NODE } from './node-version.js'

/** An editor sends `initialize` at once. */
const PATIENCE_MS = 1000

/** First the one under which npm has installed this package, as version managers have a prefix for each. */
function recentNode(): string | undefined {
  const [, prefix] = /^(.*)[\\/]node_modules[\\/]/.exec(__dirname) ?? []
  const folders = [prefix?.replace(/lib$/, 'bin'), ...(process.env.PATH ?? '').split(delimiter)]
  return folders
    .filter((folder): folder is string => !!folder)
    .map((folder) => join(folder, 'node'))
    .find((node) => isRecent(String(spawnSync(node, ['--version'], { timeout: PATIENCE_MS }).stdout)))
}

/** Most editors show the error for `initialize`, and only log stderr. */
function refuse(message: string): void {
  let input = ''
  process.stderr.write(`${message}\n`)
  process.exitCode = 1
  if (process.stdin.isTTY) return
  setTimeout(() => process.exit(), PATIENCE_MS).unref()
  process.stdin.setEncoding('utf8').on('data', (chunk: string) => {
    try {
      input += chunk
      const { id } = JSON.parse(input.slice(input.indexOf('{'))) as { id: unknown }
      const text = JSON.stringify({
        jsonrpc: '2.0',
        id,
        error: { code: -32803, message, data: { retry: false } },
      })
      process.stdout.write(`Content-Length: ${Buffer.byteLength(text)}\r\n\r\n${text}`, () => process.exit())
    } catch {
      // The request is not whole yet.
    }
  })
}

export function runUnderRecentNode(): void {
  const node = recentNode()
  if (!node)
    return refuse(
      `ra-multiplex: it needs Node ${LEAST_NODE} or later, and was started by Node ${process.version} at ${process.execPath}. ` +
        'If this project pins that version, start it by a script that names a newer Node.',
    )
  const child = spawn(node, process.argv.slice(1), { stdio: 'inherit' })
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(signal, () => child.kill(signal))
  child.on('exit', (code, signal) => process.exit(signal ? 128 + constants.signals[signal] : code))
}
