// Runs build scripts as a load does, and reads what the server would take from each.
import { createHash } from 'node:crypto'
import { readdir, readFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { system } from '../../../system/system.js'
import type { Project } from '../habits.js'
import { AS_NIGHTLY, runResolved, type Workspace } from './cargo.js'
import { buildFlags, commandsOf } from './cargo-flags.js'
import { described } from './descriptions.js'
import type { Unit } from './records.js'
import { textOf } from './sources.js'
import { withUserSettings } from './user-settings.js'

const BUILD = '--quiet --workspace --all-targets --message-format=json -Zunstable-options --compile-time-deps'
/** The files that the server reads. */
const CODE = /\.(rs|md|toml)$/

export interface Result {
  cfgs: string[]
  variables: Map<string, string>
  /** A digest of the generated code. */
  code: string
}

/** `take` gets each script's `OUT_DIR`, as soon as it has ended. Rejects if the build fails. */
export async function build(
  workspaces: Workspace[],
  project: Project,
  signal: AbortSignal,
  take: (out: string) => void,
): Promise<void> {
  const { load } = commandsOf(project)
  const takeLine = (line: string): void => {
    const out = /^\{"reason":"build-script-executed".*"out_dir":("(?:[^"\\]|\\.)*")/.exec(line)?.[1]
    if (out) take(system.paths.canonical(resolve(JSON.parse(out) as string)))
  }
  for (const { folder: workspace, targetFolder } of workspaces) {
    const folder = `--target-dir=${load.folderBeside(targetFolder) ?? targetFolder}`
    const args = ['check', ...BUILD.split(' '), ...buildFlags(load), folder]
    await runResolved(args, { workspace, project, signal, env: AS_NIGHTLY, isBuild: true }, takeLine)
  }
}

export async function runScripts(given: Project, signal: AbortSignal): Promise<string[]> {
  const [project, outputs] = [withUserSettings(given), [] as string[]]
  await build(await described(project, signal), project, signal, (out) => outputs.push(out))
  return outputs
}

/** The text with a mark in place of each folder that is particular to one worktree. */
function withoutFolders(text: string, { out }: Unit, workspaces: Workspace[]): string {
  const marks = [
    ...workspaces.flatMap(({ buildFolders }) => buildFolders.map((folder) => [folder, '<build>'] as const)),
    ...workspaces.map(({ folder }) => [folder, '<workspace>'] as const),
  ].sort(([a], [b]) => b.length - a.length)
  return marks.reduce((all, [folder, mark]) => all.replaceAll(folder, mark), text.replaceAll(out, '<out>'))
}

/** A digest of the files in `OUT_DIR`: those that the server reads, or with `isWhole` all. */
export async function digestOf(unit: Unit, workspaces: Workspace[], isWhole = false): Promise<string> {
  const hash = createHash('sha256')
  const names = await readdir(unit.out, { recursive: true }).catch(() => [])
  for (const name of names.filter((each) => isWhole || CODE.test(each)).sort()) {
    const text = await readFile(join(unit.out, name), 'latin1').catch(() => '')
    hash.update(`${name}\0${withoutFolders(text, unit, workspaces)}\0`)
  }
  return hash.digest('base64')
}

export async function resultOf(unit: Unit, workspaces: Workspace[]): Promise<Result> {
  // As Cargo does, for a run that was made in another folder.
  const then = textOf(join(unit.log, 'root-output')) || unit.out
  const printed = withoutFolders(textOf(unit.printed).replaceAll(then, unit.out), unit, workspaces)
  const given = (name: string): string[] =>
    [...printed.matchAll(new RegExp(`^\\s*cargo::?rustc-${name}=(.*)`, 'gm'))].map(([, it = '']) =>
      it.trimEnd(),
    )
  const variables = given('env').map(
    (line) => [line.replace(/=.*/, ''), line.replace(/^[^=]*=/, '')] as const,
  )
  return { cfgs: given('cfg').sort(), variables: new Map(variables), code: await digestOf(unit, workspaces) }
}
