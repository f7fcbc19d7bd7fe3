// Where PATH has no working rust-analyzer, one that an editor has installed for itself stands in.
import { spawnSync } from 'node:child_process'
import { basename, join } from 'node:path'
import { entriesOf, statOrNothing } from '../system/files.js'
import { commandFor, programAt } from '../system/programs.js'
import { system, type Command, type Environment } from '../system/system.js'
import {
  DEFAULT_SERVER,
  findServer,
  INSTALL_DEFAULT_SERVER,
  markLaunched,
  serversNamed,
} from './executable.js'

const PROBE_LIMIT_MS = 5000
const EXTENSION = /^(rust-lang|matklad)\.rust-analyzer-\d/

/** Its message names the cure. */
export class NoServer extends Error {}

interface Build {
  path: string
  /** The number that the extension's releases and pre-releases share, and the day of the build, where known. */
  release: number
  day: number
  installedAt: number
}

/** Without the variable, rustup's proxy would download the toolchain that the folder names. */
export function versionCommand(path: string, env: Environment): Command {
  return commandFor(path, ['--version'], { ...markLaunched(env, path), RUSTUP_AUTO_INSTALL: '0' })
}

function probe(path: string, env: Environment, cwd: string): { version?: string; complaint: string } {
  const { file, args, options } = versionCommand(path, env)
  const { status, stdout, stderr, error } = spawnSync(file, args, {
    ...options,
    cwd: statOrNothing(cwd) ? cwd : undefined,
    stdio: ['ignore', 'pipe', 'pipe'],
    encoding: 'utf8',
    timeout: PROBE_LIMIT_MS,
  })
  const complaint = error?.message ?? (stderr.trim().split('\n')[0] || `it exits with code ${status}`)
  return { version: status === 0 ? stdout : undefined, complaint }
}

/** VS Code's forks each have a hidden folder of their own name. */
function installedByEditors(env: Environment): string[] {
  const [home, dataFolders] = [system.folders.home(env), system.folders.data(env)]
  const programs = [
    ...entriesOf(home).filter((path) => basename(path).startsWith('.')),
    ...dataFolders.flatMap(entriesOf),
  ]
  const extensions = [env.VSCODE_EXTENSIONS ?? [], programs.map((folder) => join(folder, 'extensions'))]
    .flat()
    .flatMap(entriesOf)
  return [
    ...extensions
      .filter((path) => EXTENSION.test(basename(path)))
      .map((path) => join(path, 'server', DEFAULT_SERVER)),
    ...programs
      .filter((folder) => /^zed$/i.test(basename(folder)))
      .flatMap((folder) => entriesOf(join(folder, 'languages', DEFAULT_SERVER)))
      .flatMap((path) => [path, join(path, DEFAULT_SERVER)]),
  ].flatMap((path) => programAt(path, env) ?? [])
}

/** The path has the release for VS Code's and the day for Zed's, also if `--version` lacks them. */
function describe(path: string, version: string): Build {
  const text = `${version} ${path.split(/[\\/]/).slice(-3).join(' ')}`
  return {
    path,
    release: Number(/\b0\.[2-4]\.(\d+)/.exec(text)?.[1]),
    day: Date.parse(/\d{4}-\d\d-\d\d/.exec(text)?.[0] ?? ''),
    installedAt: statOrNothing(path)?.mtimeMs ?? 0,
  }
}

/** The first rust-analyzer on PATH that runs, or else the newest of the editors'. Throws a `NoServer`. */
export function findWorkingServer(env: Environment, cwd: string): string {
  let fault: string | undefined
  for (const path of new Set(serversNamed(DEFAULT_SERVER, env, cwd))) {
    const { version, complaint } = probe(path, env, cwd)
    if (version !== undefined) return path
    fault ??= `${path} does not work (${complaint})`
  }
  const [newest] = installedByEditors(env)
    .flatMap((path) => {
      const { version } = probe(path, env, cwd)
      return version === undefined ? [] : describe(path, version)
    })
    .sort((a, b) => b.release - a.release || b.day - a.day || b.installedAt - a.installedAt)
  if (newest) return newest.path
  throw new NoServer(
    `${fault ?? `${DEFAULT_SERVER} was not found on PATH`}, and no editor has installed one. ` +
      `Run \`${INSTALL_DEFAULT_SERVER}\`, or name one with --server-path or RA_MUX_SERVER; then restart the language server.`,
  )
}

/** As `findServer`. It runs nothing while PATH has a server of that name. */
export function findServerOrStandIn(name: string, env: Environment, cwd: string): string {
  try {
    return findServer(name, env, cwd)
  } catch (error) {
    if (name !== DEFAULT_SERVER) throw error
    return findWorkingServer(env, cwd)
  }
}

/** As `findServer`, for a command that cannot try a second time. */
export function findProvenServer(name: string, env: Environment, cwd: string): string {
  return name === DEFAULT_SERVER ? findWorkingServer(env, cwd) : findServer(name, env, cwd)
}
