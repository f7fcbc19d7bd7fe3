import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import { withUmask } from './confinement.js'
import { commandFor } from './programs.js'
import { system, type Environment } from './system.js'

export interface Run {
  cwd: string
  env: Environment
  umask: number | undefined
  /** Ends the program and its children. */
  signal: AbortSignal
}

export interface Outcome {
  /** A clause such as "exited with code 1"; undefined if the program succeeded. */
  failure: string | undefined
  stderr: string
}

/** Runs a program to its end, and hands over each line of its stdout. Rejects if it cannot be started. */
export async function runProgram(
  [program = '', ...words]: string[],
  { cwd, env, umask, signal }: Run,
  takeLine: (line: string) => void,
): Promise<Outcome> {
  signal.throwIfAborted()
  const { file, args, options } = commandFor(program, words, { ...env, PWD: cwd })
  const { detaches, contain } = system.processes
  const child = withUmask(umask, () =>
    spawn(file, args, { ...options, cwd, detached: detaches, stdio: ['ignore', 'pipe', 'pipe'] }),
  )
  const signalGroup = contain(child)
  const kill = (): void => signalGroup('SIGKILL')
  signal.addEventListener('abort', kill)
  createInterface(child.stdout).on('line', takeLine)
  try {
    const [stderr] = await Promise.all([text(child.stderr), once(child, 'close')])
    const { exitCode, signalCode } = child
    const failure = signalCode ? `was killed by ${signalCode}` : `exited with code ${exitCode}`
    return { failure: exitCode === 0 ? undefined : failure, stderr }
  } finally {
    signal.removeEventListener('abort', kill)
    kill()
  }
}
