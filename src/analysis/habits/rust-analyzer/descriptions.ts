// Cargo's answer about each project, kept for as long as the files that it rests on stay the same.
import { createHash } from 'node:crypto'
import { basename, dirname } from 'node:path'
import { stringify } from '../../../protocol/json.js'
import { signatureAt } from '../../../system/files.js'
import { mapPaced } from '../../../system/pace.js'
import type { Project } from '../habits.js'
import { describe, type Workspace } from './cargo.js'
import { commandsOf } from './cargo-flags.js'
import { structureOf } from './configuration.js'
import { MANIFEST, readManifest } from './manifests.js'
import { allTargetsOf, workspaceFoldersOf } from './packages.js'
import { SETTINGS } from './settings.js'
import { findTool } from './toolchain.js'

const MAX_KEPT = 16

/** By root, the latest last. */
const kept = new Map<string, { key: string; workspaces: Workspace[] }>()

async function keyOf(project: Project, workspaces: Workspace[] | undefined): Promise<string> {
  const { options } = project
  const { env } = commandsOf(project).load
  const structure = [...(await structureOf(project, workspaces))]
  const manifests = await mapPaced(
    structure,
    ([path]) => (basename(path) === MANIFEST && readManifest(dirname(path))) || [],
  )
  const targets = await allTargetsOf(manifests.flat())
  const variables = Object.entries(env).filter(([name]) => /^(CARGO|RUST)/.test(name))
  const how = [
    variables.sort(),
    signatureAt(findTool('cargo', env) ?? ''),
    SETTINGS.load(options),
    SETTINGS.lasting(options),
  ]
  return createHash('sha256')
    .update(stringify([structure, targets, how]))
    .digest('base64')
}

/** Rejects with a reason that is worded for people. */
export async function describeAnew(project: Project, signal: AbortSignal): Promise<Workspace[]> {
  const before = kept.get(project.root)?.workspaces
  const [key, workspaces] = [await keyOf(project, before), [] as Workspace[]]
  for (const workspace of workspaceFoldersOf(project).filter(readManifest))
    workspaces.push(await describe({ workspace, project, signal }))
  const [newKey, isSteady] = [await keyOf(project, workspaces), key === (await keyOf(project, before))]
  kept.delete(project.root)
  if (isSteady) kept.set(project.root, { key: newKey, workspaces })
  for (const root of kept.keys()) if (kept.size > MAX_KEPT) kept.delete(root)
  return workspaces
}

export async function described(project: Project, signal: AbortSignal): Promise<Workspace[]> {
  const known = kept.get(project.root)
  return known && known.key === (await keyOf(project, known.workspaces))
    ? known.workspaces
    : describeAnew(project, signal)
}
