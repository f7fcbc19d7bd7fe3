// Asks Cargo what a project is. No command here writes to the project's sources, or makes rustup install anything.
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { digPath, type JsonObject } from '../../../protocol/json.js'
import { readOrNothing } from '../../../system/files.js'
import { runProgram } from '../../../system/run.js'
import { system, type Environment } from '../../../system/system.js'
import type { Project } from '../habits.js'
import { commandsOf, workingFolder } from './cargo-flags.js'
import { LOCK, MANIFEST, readToml } from './manifests.js'
import { cargoConfigsOf, findTool } from './toolchain.js'

/** An answer takes well under a second, unless Cargo waits for the lock of its package cache. */
const LIMIT_MS = 10_000
/** rust-analyzer unlocks Cargo's unstable flags so. `RUSTC_BOOTSTRAP` would make some build scripts run again. */
export const AS_NIGHTLY = { __CARGO_TEST_CHANNEL_OVERRIDE_DO_NOT_USE_THIS: 'nightly' }

export interface Package {
  name: string
  version: string
  folder: string
  isLocal: boolean
  isMember: boolean
  isMacro: boolean
  /** The root files of its library and of its build script. */
  lib: string | undefined
  script: string | undefined
  /** Each with the name that the package's code has for it. `kinds` has null for a normal dependency. */
  dependencies: { on: Package; name: string; kinds: ('dev' | 'build' | null)[] }[]
  /** Those that are on. */
  features: string[]
  /** All that Cargo says of its manifest. */
  described: Described
}

export interface Workspace {
  folder: string
  targetFolder: string
  /** Where the server's builds and checks may put their output. */
  buildFolders: string[]
  packages: Package[]
  /** The table `workspace.metadata`. */
  metadata: unknown
  /** What Cargo will write as the lock file, if that is missing or out of date. */
  dueLock: string | undefined
}

interface Metadata {
  packages: Described[]
  resolve: { nodes: { id: string; features: string[]; deps: Edge[] }[] }
  metadata: unknown
  workspace_members: string[]
  target_directory: string
  build_directory?: string
}
type Edge = { pkg: string; name: string; dep_kinds: { kind: null }[] }
type Described = JsonObject & {
  id: string
  name: string
  version: string
  manifest_path: string
  dependencies: JsonObject[]
  targets: { name: string; kind: string[]; src_path: string }[]
}

export interface Order {
  workspace: string
  project: Project
  signal: AbortSignal
  env?: Environment
  /** A build may take any time. */
  isBuild?: true
  /** The text of a lock file to start from, if the workspace has none. */
  lock?: Buffer
}

async function run(args: string[], order: Order, takeLine: (line: string) => void): Promise<void> {
  const { workspace, project, signal } = order
  const env = { ...commandsOf(project).load.env, ...order.env, RUSTUP_AUTO_INSTALL: '0' }
  const cargo = findTool('cargo', env)
  if (!cargo) throw new Error('cargo was not found on PATH')
  signal.throwIfAborted()
  const limit = new AbortController()
  const end = (): void => limit.abort()
  const timer = order.isBuild ? undefined : setTimeout(end, LIMIT_MS)
  signal.addEventListener('abort', end)
  const how = { cwd: workingFolder(workspace, project), env, signal: limit.signal, umask: project.umask }
  const { failure, stderr } = await runProgram([cargo, '--color=never', ...args], how, takeLine).finally(
    () => {
      clearTimeout(timer)
      signal.removeEventListener('abort', end)
    },
  )
  if (failure && limit.signal.aborted) throw new Error(`cargo gave no answer in ${LIMIT_MS / 1000} seconds`)
  const said = /^error: (.*(\n\s*--> .*)?)/m.exec(stderr)?.[1] ?? stderr
  if (failure) throw new Error(`cargo ${failure}: ${said.trim().replace(/\s+/g, ' ')}`)
}

async function factOf(name: 'host' | 'release', order: Order): Promise<string> {
  const lines: string[] = []
  await run(['-vV'], order, (line) => lines.push(line))
  return lines.find((line) => line.startsWith(`${name}: `))?.slice(name.length + 2) ?? ''
}

/** Resolves offline. Like the server, it completes a copy of an outdated lock file, and returns that copy's text. */
export async function runResolved(
  args: string[],
  order: Order,
  takeLine: (line: string) => void,
): Promise<string | undefined> {
  const command = [...args, `--manifest-path=${join(order.workspace, MANIFEST)}`, '--offline']
  try {
    return void (await run([...command, '--locked'], order, takeLine))
  } catch (error) {
    if (!/lock file/.test(String(error))) throw error
  }
  const copy = join(await mkdtemp(join(tmpdir(), 'ra-multiplex-')), LOCK)
  try {
    await writeFile(copy, order.lock ?? readOrNothing(join(order.workspace, LOCK)))
    // Cargo has had the flag from 1.82 to 1.94. With an older one, the server writes the lock file itself.
    const hasFlag = /^1\.(8\d|9[0-4])\./.test(await factOf('release', order))
    const env = { ...AS_NIGHTLY, ...(!hasFlag && { CARGO_RESOLVER_LOCKFILE_PATH: copy }) }
    const flags = hasFlag ? ['-Zunstable-options', `--lockfile-path=${copy}`] : ['-Zlockfile-path']
    await run([...command, ...flags], { ...order, env }, takeLine)
    return await readFile(copy, 'latin1')
  } finally {
    await rm(dirname(copy), { recursive: true })
  }
}

/** The server downloads the dependencies of these platforms only. */
async function platformsOf(order: Order): Promise<unknown[]> {
  const { targets, env } = commandsOf(order.project).load
  const configs = cargoConfigsOf(order.workspace, env).map((file) => digPath(readToml(file), 'build.target'))
  return [
    targets[0] ?? env.CARGO_BUILD_TARGET ?? configs.find(Boolean) ?? (await factOf('host', order)),
  ].flat()
}

function packagesIn({ packages, resolve, workspace_members }: Metadata): Package[] {
  const { canonical } = system.paths
  const byId = new Map<string, Package>()
  for (const described of packages) {
    const { id, name, version, source, manifest_path, targets } = described
    const rootOf = (kinds: RegExp): string | undefined =>
      targets.filter(({ kind }) => kinds.test(kind.join())).map(({ src_path }) => canonical(src_path))[0]
    byId.set(id, {
      name,
      version,
      folder: canonical(dirname(manifest_path)),
      isLocal: source === null,
      isMember: workspace_members.includes(id),
      isMacro: rootOf(/proc-macro/) !== undefined,
      lib: rootOf(/lib|proc-macro/),
      script: rootOf(/custom-build/),
      dependencies: [],
      features: [],
      described,
    })
  }
  for (const { id, features, deps } of resolve.nodes) {
    byId.get(id)?.features.push(...features)
    for (const { pkg, name, dep_kinds } of deps) {
      const on = byId.get(pkg)
      if (on) byId.get(id)?.dependencies.push({ on, name, kinds: dep_kinds.map(({ kind }) => kind) })
    }
  }
  return [...byId.values()]
}

/** Rejects with a reason that is worded for people. */
export async function describe(order: Order): Promise<Workspace> {
  const { workspace, project } = order
  const { load, check } = commandsOf(project)
  const platforms = (await platformsOf(order)).map((name) => `--filter-platform=${String(name)}`)
  let text = ''
  const args = ['metadata', '--format-version=1', ...load.flags, ...platforms]
  const dueLock = await runResolved(args, order, (line) => (text = line))
  const metadata = JSON.parse(text) as Metadata
  const usual = metadata.target_directory
  const named = [load, check].flatMap((each) => [each.folderBeside(usual), each.env.CARGO_BUILD_BUILD_DIR])
  const folders = [metadata.build_directory, usual, ...named].flatMap((each) =>
    each ? system.paths.canonical(resolve(workspace, each)) : [],
  )
  const [buildFolders, packages] = [[...new Set(folders)], packagesIn(metadata)]
  return {
    folder: workspace,
    targetFolder: usual,
    buildFolders,
    packages,
    metadata: metadata.metadata,
    dueLock,
  }
}

/** Where Cargo puts its final output if no flag says, and where it puts all else. */
export async function outputFolders(order: Order): Promise<{ target: string; build: string }> {
  let text = ''
  const manifest = `--manifest-path=${join(order.workspace, MANIFEST)}`
  await run(['metadata', '--format-version=1', '--no-deps', manifest], order, (line) => (text = line))
  const { target_directory: target, build_directory: build = target } = JSON.parse(text) as Metadata
  return { target, build: system.paths.canonical(build) }
}

/** What these packages' build scripts use directly. */
export const buildDependenciesOf = (packages: Package[]): Package[] =>
  packages.flatMap(({ dependencies }) =>
    dependencies.flatMap(({ on, kinds }) => (kinds.includes('build') ? on : [])),
  )

/** These packages, and all that their libraries use. */
export function withDependencies(start: Package[]): Package[] {
  const all = new Set(start)
  for (const each of all) for (const { on, kinds } of each.dependencies) if (kinds.includes(null)) all.add(on)
  return [...all]
}
