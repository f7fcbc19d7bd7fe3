// What a command line asks for, parsed without commander, which would slow each client's start.
import { basename } from 'node:path'
import { DEFAULT_SERVER } from '../config/executable.js'
import type { Environment } from '../system/system.js'

export type Invocation =
  /** One of our commands, or our help or version. */
  | { kind: 'command'; args: string[] }
  /** Not an LSP session, so the real server is run without the daemon. A probe is `--version` or `--help`. */
  | { kind: 'direct'; server: string; args: string[]; probe: boolean }
  | WindowInvocation

/** An editor or, with `agent`, a coding agent wants to speak LSP. */
export interface WindowInvocation {
  kind: 'window'
  server: string
  args: string[]
  agent: boolean
  /**
   * Set if the caller may instead be a script that runs the server as a tool: how long to wait for input that shows
   * which it is.
   */
  patienceMs?: number
}

export const COMMANDS = [
  'server',
  'query',
  'mcp',
  'status',
  'config',
  'reload',
  'restart',
  'stop',
  'logs',
  'doctor',
  'service',
  'make-exe',
  'help',
]
const SERVER_FLAGS = ['--server-path', '--ra-mux-server', '--server']
const PROBES = ['--version', '-V', '--help', '-h']

/** Words that make a server do something other than speak LSP; others, like gopls's `serve`, do not. */
const SERVER_COMMANDS = [
  'analysis-stats',
  'diagnostics',
  'highlight',
  'lsif',
  'parse',
  'prime-caches',
  'proc-macro',
  'run-tests',
  'rustc-tests',
  'scip',
  'search',
  'ssr',
  'symbols',
  'unresolved-references',
  'check',
  'help',
  'version',
]
const SERVER_COMMAND_FLAG = /^--(print-config-schema|check)(=|$)/

/** Arguments that ask a program with other uses to be a language server. */
const SERVES = /^(--?(stdio|lsp)\b.*|serve|server|start|stdio|lsp(-\w+)?|lang(uage)?-?server)$/
/** An editor sends `initialize` at once, so a caller that is silent for this long is a script. */
const SILENT_SCRIPT_MS = 5000

export function serverFromEnvironment(env: Environment): string | undefined {
  return env.RA_MUX_SERVER || env.LSPMUX_SERVER || undefined
}

export function readInvocation(
  program: string,
  argv: string[],
  env: Environment,
  atTerminal: () => boolean,
): Invocation {
  const name = basename(program)
  const link = /^(ra-multiplex|lspmux)/.test(name) ? undefined : name
  if (!link && COMMANDS.includes(argv[0] ?? '')) return { kind: 'command', args: argv }

  const words = !link && argv[0] === 'client' ? argv.slice(1) : [...argv]
  const dashes = words.indexOf('--')
  const afterDashes = dashes < 0 ? [] : words.splice(dashes).slice(1)
  const unknown: string[] = []
  let flagged: string | undefined
  let agent = false
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const [flag = '', ...value] = word.split('=')
    if (word === '--agent') agent = true
    else if (!SERVER_FLAGS.includes(flag)) unknown.push(word)
    else flagged = value.length > 0 ? value.join('=') : (words.shift() ?? '')
  }
  // RA_MUX_SERVER may name rust-analyzer, and must not redirect a link that is named after another server.
  const otherLink = link === DEFAULT_SERVER ? undefined : link
  const named = flagged ?? otherLink ?? serverFromEnvironment(env) ?? link
  const server = named ?? DEFAULT_SERVER
  const args = [...unknown, ...afterDashes]

  const ourProbe = named === undefined && unknown.find((word) => PROBES.includes(word))
  if (ourProbe) return { kind: 'command', args: argv[0] === 'client' ? ['client', ourProbe] : [ourProbe] }
  const probe = args.some((word) => PROBES.includes(word))
  if (probe || isServerCommand(args)) return { kind: 'direct', server, args, probe }
  // No editor talks to a server through a terminal.
  if (atTerminal())
    return named === undefined ? { kind: 'command', args: argv } : { kind: 'direct', server, args, probe }
  const window: WindowInvocation = { kind: 'window', server, args, agent }
  const subcommand = /^[^-]/.test(args[0] ?? '') ? args[0] : undefined
  const serves = args.some((word) => SERVES.test(word) && (word === subcommand || word.startsWith('-')))
  if (serves || (!otherLink && args.length === 0)) return window
  // A link to us gets every use of the program, such as `ruff format .`. Running an unknown subcommand directly is
  // always correct.
  if (otherLink && subcommand) return { kind: 'direct', server, args, probe }
  return { ...window, patienceMs: otherLink ? SILENT_SCRIPT_MS : Infinity }
}

function isServerCommand(args: string[]): boolean {
  const first = args.find(
    (word, at) => !/^(-[vq]+|--verbose|--quiet|--log-file.*)$/.test(word) && args[at - 1] !== '--log-file',
  )
  return SERVER_COMMANDS.includes(first ?? '') || args.some((word) => SERVER_COMMAND_FLAG.test(word))
}
