// What a window asks for: how to start its server, and the narrower key by which that is shared.
import { realpathSync, statSync } from 'node:fs'
import { basename } from 'node:path'
import { findServer, type Environment } from '../../config/executable.js'
import type { Config } from '../../config/schema.js'
import { dig, isObject, stringify } from '../../protocol/json.js'
import type { Connect } from '../../protocol/lsp-mux.js'
import { splittingVariables } from './environment.js'
import { findRoots } from './roots.js'

export interface Launch {
  executable: string
  args: string[]
  env: Environment
  roots: string[]
  variables: Record<string, string>
  /** By the name that `status` shows. Windows share an instance when all parts are equal. */
  keyParts: Record<string, string>
}

const PROCESS_FLAG = '--clientProcessId'
const PER_WINDOW_FLAGS = ['--log-file', PROCESS_FLAG]

export function planLaunch(
  connect: Connect,
  env: Environment,
  folders: string[],
  options: unknown,
  config: Config,
): Launch {
  const roots = findRoots(folders, config.workspace_detection)
  const [firstRoot] = roots
  if (firstRoot === undefined) {
    throw new Error(
      'this window has no folder. Send workspaceFolders or rootUri with initialize, or set lspMux.cwd.',
    )
  }
  const executable = findServer(connect.server, env, connect.cwd ?? firstRoot)
  const { dev, ino, size, mtimeMs } = statSync(executable)
  const variables = splittingVariables(env, config.pass_environment)
  const keyParts = {
    executable: stringify([
      realpathSync.native(executable),
      dev,
      ino,
      size,
      mtimeMs,
      dispatchName(executable),
    ]),
    arguments: stringify(withoutFlags(connect.args, PER_WINDOW_FLAGS)),
    roots: stringify([...roots].sort()),
    ...Object.fromEntries(Object.entries(variables).map(([name, value]) => [`variable ${name}`, value])),
    ...splittingOptions(options, config.split_on_options),
  }
  return { executable, args: watchingDaemon(connect.args), env, roots, variables, keyParts }
}

export function sharingKey(launch: Launch): string {
  return stringify(launch.keyParts)
}

/** A version manager is one executable behind many names; any other link is just another way there. */
function dispatchName(executable: string): string {
  return /^(rustup|mise|proto|volta-shim|snap|busybox)(\.exe)?$/.test(
    basename(realpathSync.native(executable)),
  )
    ? basename(executable)
    : ''
}

function withoutFlags(args: string[], flags: string[]): string[] {
  return args.filter(
    (arg, at) => !flags.includes(arg.split('=')[0] ?? '') && !flags.includes(args[at - 1] ?? ''),
  )
}

/** A server exits with the process that it is told to watch, which must not be the first editor. */
function watchingDaemon(args: string[]): string[] {
  return args.map((arg, at) => {
    if (args[at - 1] === PROCESS_FLAG) return String(process.pid)
    return arg.startsWith(`${PROCESS_FLAG}=`) ? `${PROCESS_FLAG}=${process.pid}` : arg
  })
}

function splittingOptions(options: unknown, names: string[]): Record<string, string> {
  const parts: Record<string, string> = {}
  for (const name of names) {
    const value = canonical(dig(options, ...name.split('.')) ?? dig(options, name))
    // The order of features says nothing.
    if (name === 'cargo.features' && Array.isArray(value)) value.sort()
    if (value !== undefined) parts[`option ${name}`] = stringify(value)
  }
  return parts
}

/** The value with its keys in order; undefined for null, false and whatever is empty. */
function canonical(value: unknown): unknown {
  if (Array.isArray(value)) return value.length > 0 ? value.map((item) => canonical(item) ?? null) : undefined
  if (!isObject(value)) return value === null || value === false || value === '' ? undefined : value
  const entries = Object.keys(value)
    .sort()
    .map((key) => [key, canonical(value[key])])
    .filter(([, item]) => item !== undefined)
  return entries.length > 0 ? Object.fromEntries(entries) : undefined
}
