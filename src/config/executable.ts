// Finds the language server, for the client and for windows that connect without it.
import { basename, delimiter, join, resolve } from 'node:path'
import { realPath } from '../system/files.js'
import { programAt, programsNamed, variableOf } from '../system/programs.js'
import { system, type Environment } from '../system/system.js'

export const DEFAULT_SERVER = 'rust-analyzer'
export const INSTALL_DEFAULT_SERVER = `rustup component add ${DEFAULT_SERVER}`

/**
 * Lists the executables that this process's ancestors ran as the language server. Each has in turn run
 * ra-multiplex, as a wrapper script or rustup's fallback may, so running it again would loop for ever.
 */
export const LAUNCHED_VARIABLE = 'RA_MUX_LAUNCHED'

export function markLaunched(env: Environment, path: string): Environment {
  return { ...env, [LAUNCHED_VARIABLE]: [env[LAUNCHED_VARIABLE], path].filter(Boolean).join(delimiter) }
}

export const cargoHome = (env: Environment): string =>
  env.CARGO_HOME || join(system.folders.home(env), '.cargo')

/**
 * The programs of this name on PATH, except ra-multiplex itself and those in `LAUNCHED_VARIABLE`. Last comes the one in
 * Cargo's folder, which only a shell's profile puts on PATH, and so an editor that was started from the desktop lacks.
 */
export function* serversNamed(name: string, env: Environment, cwd: string): Generator<string, undefined> {
  for (const path of programsNamed(name, env, cwd)) if (isReal(path, env)) yield path
  const installed = programAt(resolve(cwd, cargoHome(env), 'bin', name), env)
  if (installed && isReal(installed, env)) yield installed
}

/** The server's path, with links unresolved: rustup's proxies dispatch on their name. */
export function serverOrNothing(name: string, env: Environment, cwd: string): string | undefined {
  if (basename(name) !== name) {
    const named = programAt(resolve(cwd, name), env)
    if (!named || isReal(named, env)) return named
  }
  return serversNamed(basename(name), env, cwd).next().value
}

/** Like `serverOrNothing`, but throws an error that tells the user what is missing. */
export function findServer(name: string, env: Environment, cwd: string): string {
  const found = serverOrNothing(name, env, cwd)
  if (found) return found
  if (basename(name) !== name && !programAt(resolve(cwd, name), env))
    throw new Error(
      `the language server ${resolve(cwd, name)} does not exist or is not executable. Check its path.`,
    )
  const install = basename(name) === DEFAULT_SERVER ? ` (\`${INSTALL_DEFAULT_SERVER}\`)` : ''
  throw new Error(
    `the language server ${basename(name)} was not found on PATH (${variableOf(env, 'PATH') ?? ''}). ` +
      `Install it${install}, or name it with --server-path or RA_MUX_SERVER.`,
  )
}

export function isOurs(path: string): boolean {
  return /^ra-multiplex(\.cjs)?$/.test(system.programs.nameOf(realPath(path)))
}

function isReal(path: string, env: Environment): boolean {
  return !isOurs(path) && !env[LAUNCHED_VARIABLE]?.split(delimiter).includes(path)
}
