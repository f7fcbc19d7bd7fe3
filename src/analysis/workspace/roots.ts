import { dirname, join } from 'node:path'
import type { Environment } from '../../system/system.js'
import { ancestors, exists, statOrNothing } from '../../system/files.js'
import type { Habits, Root } from '../habits/habits.js'

const MARKER_FILE = '.ra-multiplex-workspace-root'

/** What decides a root, besides the folder. */
export interface RootRules {
  detects: boolean
  habits: Habits
  env: Environment
  options: unknown
}

/** The distinct roots of these folders, in their order. Without folders, the project that `cwd` lies in, if any. */
export function findRoots(folders: string[], cwd: string | undefined, rules: RootRules): string[] {
  if (folders.length > 0) return [...new Set(folders.map((folder) => findRoot(folder, rules).path))]
  const project = cwd !== undefined && rules.detects ? detectRoot(cwd, rules) : undefined
  return project ? [project.path] : []
}

/** Links are not resolved: the server must know files by the paths that the editor uses. */
export function findRoot(start: string, rules: RootRules): Root {
  const path = statOrNothing(start)?.isFile() ? dirname(start) : start
  if (!rules.detects) return { path, reason: 'workspace_detection is off' }
  const { project } = rules.habits
  const reason = !project
    ? `there is no ${MARKER_FILE} above it, and this server keeps the editor's folder`
    : project.needsOwnFolder({ ...rules, root: path })
      ? 'the settings hold paths or commands relative to it'
      : `there is no project or ${MARKER_FILE} above it`
  return detectRoot(path, rules) ?? { path, reason }
}

function detectRoot(folder: string, { habits: { project }, env, options }: RootRules): Root | undefined {
  const marked = ancestors(folder).find((path) => exists(join(path, MARKER_FILE)))
  if (marked) return { path: marked, reason: `it holds ${MARKER_FILE}` }
  return project?.needsOwnFolder({ root: folder, env, options }) ? undefined : project?.find(folder, env)
}
