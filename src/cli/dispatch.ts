// Runs the client, a command or the real server. What the client does not need is loaded on demand.
import { fstatSync } from 'node:fs'
import { runClient } from '../client/client.js'
import { readInvocation } from '../client/invocation.js'
import { peekInput } from '../client/opening.js'
import { LAUNCHED_VARIABLE } from '../config/executable.js'
import { errorText } from '../protocol/message.js'
import { makePrivateDaemon } from './private-daemon.js'

async function main(): Promise<void> {
  const [, program = '', ...argv] = process.argv
  const atTerminal = (): boolean => fstatSync(0).isCharacterDevice() && process.stdin.isTTY
  const invocation = readInvocation(program, argv, process.env, atTerminal)
  if (invocation.kind === 'command') return (await import('./commands.js')).runCommand(invocation.args)
  const { server, args } = invocation
  let read: Buffer = Buffer.alloc(0)
  // With the variable set, we were started as the language server, through a wrapper, and must run the real one.
  if (invocation.kind === 'window' && !process.env[LAUNCHED_VARIABLE]) {
    const input = invocation.patienceMs === undefined ? undefined : peekInput(invocation.patienceMs)
    read = input?.read ?? read
    if (input?.isLsp !== false) return runClient(invocation, read, makePrivateDaemon)
  }
  const { runDirectly } = await import('../client/direct.js')
  process.exitCode = await runDirectly(server, args, invocation.kind === 'direct' && invocation.probe, read)
}

main().catch((error: unknown) => {
  process.stderr.write(`ra-multiplex: ${errorText(error)}\n`)
  process.exitCode = 1
})
