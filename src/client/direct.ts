import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { constants } from 'node:os'
import { findServer, markLaunched } from '../config/executable.js'

/** Runs the real server in our place, and returns its exit code. */
export async function runDirectly(server: string, args: string[], probe: boolean): Promise<number> {
  const path = findServer(server, process.env, process.cwd())
  // coc.nvim gives up on a server whose --version writes to stderr, as rustup's proxy may.
  const child = spawn(path, args, {
    env: markLaunched(process.env, path),
    stdio: ['inherit', 'inherit', probe ? 'pipe' : 'inherit'],
  })
  const stderr: Buffer[] = []
  child.stderr?.on('data', (chunk: Buffer) => stderr.push(chunk))
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(signal, () => child.kill(signal))
  const [code, signal] = (await once(child, 'close')) as [number | null, NodeJS.Signals]
  if (code !== 0) process.stderr.write(Buffer.concat(stderr))
  return code ?? 128 + constants.signals[signal]
}
