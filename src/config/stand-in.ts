// Where PATH has no working rust-analyzer, finds one that an editor has installed for itself.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { basename, join } from 'node:path'
import { entriesOf, statOrNothing } from '../system/files.js'
import { commandFor, programAt, programsNamed } from '../system/programs.js'
import { system, type Environment } from '../system/system.js'
import {
  DEFAULT_SERVER,
  findServer,
  INSTALL_DEFAULT_SERVER,
  LAUNCHED_VARIABLE,
  markLaunched,
  serverOrNothing,
  serversNamed,
} from './executable.js'

/** A program whose `--version` takes longer counts as broken, so that a hung one does not stall the editor. */
const PROBE_LIMIT_MS = 5000
const MAX_OUTPUT = 4096
const EXTENSION = /^(rust-lang|matklad)\.rust-analyzer-\d/

/** No rust-analyzer works. The message tells the user how to get one. */
export class NoServer extends Error {}

export interface Working {
  path: string
  /** What its `--version` has printed. */
  version: string
}

interface Build extends Working {
  /** The last number of VS Code's extension version, and the day of the build. Each is NaN if unknown. */
  release: number
  day: number
  installedAt: number
}

/** Runs a server's `--version`. Without `version`, it does not work. */
async function probe(
  path: string,
  env: Environment,
  cwd: string,
  limitMs: number,
): Promise<{ version?: string; complaint?: string; isSlow?: true }> {
  // Without RUSTUP_AUTO_INSTALL=0, rustup's proxy would download the toolchain that the working folder asks for.
  const { file, args, options } = commandFor(path, ['--version'], {
    ...markLaunched(env, path),
    RUSTUP_AUTO_INSTALL: '0',
  })
  const child = spawn(file, args, {
    ...options,
    cwd: statOrNothing(cwd) ? cwd : undefined,
    stdio: ['ignore', 'pipe', 'pipe'],
    // A process group lets the time limit end a wrapper's children too. If a wrapper ran us, we are in such a group.
    detached: system.processes.detaches && !process.env[LAUNCHED_VARIABLE],
  })
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr'] as const)
    child[name]
      .setEncoding('utf8')
      .on('data', (text: string) => (output[name] = (output[name] + text).slice(0, MAX_OUTPUT)))
  const signal = AbortSignal.timeout(limitMs)
  try {
    const [code] = (await once(child, 'close', { signal })) as [number | null]
    if (code === 0) return { version: output.stdout }
    return { complaint: output.stderr.trim().split('\n')[0] || `it exits with code ${code}` }
  } catch (error) {
    for (const stream of [child.stdout, child.stderr]) stream.destroy()
    if (!signal.aborted) return { complaint: (error as Error).message }
    system.processes.contain(child)('SIGKILL')
    return { complaint: `it gives no version within ${limitMs / 1000} seconds`, isSlow: true }
  }
}

/** The copies that Zed and VS Code have installed. Each fork of VS Code has a hidden folder of its own name. */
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

/** Also reads the path, in case `--version` says too little: VS Code's has the release, and Zed's the day. */
function describe(path: string, version: string): Build {
  const text = `${version} ${path.split(/[\\/]/).slice(-3).join(' ')}`
  return {
    path,
    version,
    release: Number(/\b0\.[2-4]\.(\d+)/.exec(text)?.[1]),
    day: Date.parse(/\d{4}-\d\d-\d\d/.exec(text)?.[0] ?? ''),
    installedAt: statOrNothing(path)?.mtimeMs ?? 0,
  }
}

/**
 * The first rust-analyzer on PATH that runs, or else the newest that an editor has installed. Each is run once. Throws
 * `NoServer`; with `hurryMs`, as soon as one takes longer than that.
 */
export async function findWorkingServer(env: Environment, cwd: string, hurryMs?: number): Promise<Working> {
  const limitMs = hurryMs ?? PROBE_LIMIT_MS
  let fault: string | undefined
  for (const path of new Set(serversNamed(DEFAULT_SERVER, env, cwd))) {
    const { version, complaint, isSlow } = await probe(path, env, cwd, limitMs)
    if (version !== undefined) return { path, version }
    fault ??= `${path} does not work (${complaint})`
    if (isSlow && hurryMs) throw new NoServer(fault)
  }
  const builds = installedByEditors(env).map(async (path) => {
    const { version } = await probe(path, env, cwd, limitMs)
    return version === undefined ? [] : describe(path, version)
  })
  const [newest] = (await Promise.all(builds))
    .flat()
    .sort((a, b) => b.release - a.release || b.day - a.day || b.installedAt - a.installedAt)
  if (newest) return newest
  throw new NoServer(
    `${fault ?? `${DEFAULT_SERVER} was not found on PATH`}, and no editor has installed one. ` +
      `Run \`${INSTALL_DEFAULT_SERVER}\`, or name one with --server-path or RA_MUX_SERVER; then restart the language server.`,
  )
}

/** Like `findServer`, but falls back on an editor's rust-analyzer. A server on PATH is trusted without running it. */
export async function findServerOrStandIn(name: string, env: Environment, cwd: string): Promise<string> {
  if (name !== DEFAULT_SERVER) return findServer(name, env, cwd)
  const found = serverOrNothing(name, env, cwd)
  // Cargo's folder has rustup's proxy whether or not the component is installed.
  for (const path of programsNamed(name, env, cwd)) if (path === found) return found
  return (await findWorkingServer(env, cwd)).path
}

/** Like `findServer`, but rust-analyzer is first seen to run: for a command that has no second try. */
export async function findProvenServer(
  name: string,
  env: Environment,
  cwd: string,
): Promise<{ path: string; version?: string }> {
  return name === DEFAULT_SERVER ? findWorkingServer(env, cwd) : { path: findServer(name, env, cwd) }
}
