import { homedir } from 'node:os'
import { sep } from 'node:path'
import { VERSION } from '../config/version.js'
import type { InstanceStatus, Status } from '../protocol/lsp-mux.js'
import { printable } from '../server/printable.js'
import { configNotes } from './config-notes.js'
import { system } from '../system/system.js'

const COLUMNS: [string, (instance: InstanceStatus) => string | undefined][] = [
  [
    'ROOT',
    ({ workspaceRoots, workspaceRoot }) =>
      (workspaceRoots.length > 0 ? workspaceRoots : [workspaceRoot]).map(shortened).join(', '),
  ],
  ['SERVER', ({ server }) => system.programs.nameOf(server)],
  ['PID', ({ pid }) => (pid ? String(pid) : undefined)],
  ['STATE', ({ state }) => state],
  ['WINDOWS', windows],
  ['MEMORY', memory],
  ['IDLE', ({ idleSeconds }) => duration(idleSeconds)],
  [
    'REAPED IN',
    ({ idleSeconds, reapInSeconds }) => duration(reapInSeconds) ?? (duration(idleSeconds) && 'never'),
  ],
]

export function describeStatus(status: Status): string[] {
  const { instances, daemon, memoryMb, savedMb } = status
  const lines =
    instances.length > 0 ? table(instances) : ['No instances. One starts when an editor connects.']
  const notes = [...troubleNotes(instances), ...sharingNotes(instances)]
  const sentences = [
    memoryMb && `The servers take ${memoryMb} MB.`,
    savedMb && `Sharing saves about ${savedMb} MB.`,
    `The daemon is process ${daemon.pid}, version ${daemon.version}.`,
  ]
  notes.push(sentences.filter(Boolean).join(' '))
  const mismatch = versionNote(status)
  return [...lines, '', ...notes, ...configNotes(daemon), ...(mismatch ? [mismatch] : [])]
}

export function versionNote({ daemon }: Status): string | undefined {
  if (daemon.version === VERSION) return undefined
  return `The daemon is version ${daemon.version}, but this command is ${VERSION}. \`ra-multiplex stop\` lets the next editor start a new one.`
}

function table(instances: InstanceStatus[]): string[] {
  const columns = COLUMNS.map(([title, cell]) => {
    const cells = [title, ...instances.map((instance) => printable(cell(instance) ?? '-'))]
    const width = Math.max(...cells.map(({ length }) => length))
    return cells.map((text) => text.padEnd(width))
  })
  const row = (at: number): string =>
    columns
      .map((cells) => cells[at])
      .join('  ')
      .trimEnd()
  return Array.from({ length: instances.length + 1 }, (_, at) => row(at))
}

function memory({ memoryMb, sharesProcessWith, pid, checkers }: InstanceStatus): string {
  const own = memoryMb === 0 && pid && sharesProcessWith.length > 0 ? 'shared' : `${memoryMb} MB`
  return [own, ...checkers.map((checker) => `${checker.memoryMb} MB to check`)].join(' + ')
}

export function troubleNotes(instances: InstanceStatus[]): string[] {
  const notes = instances.flatMap(({ pid, state, toolProblem }) => [
    ...(state === 'unresponsive'
      ? [`Process ${pid} does not answer, and does no work. It is replaced if that lasts.`]
      : []),
    ...(toolProblem
      ? [
          printable(
            `${toolProblem.replace(/\.?$/, '.')} Until it can, process ${pid} is shared only where that is sure to be right.`,
          ),
        ]
      : []),
  ])
  return [...new Set(notes)]
}

/** Why these instances do not share one process, and which do. */
export function sharingNotes(instances: InstanceStatus[]): string[] {
  const differences = instances.flatMap(({ pid, differsBy }) =>
    differsBy.length > 0
      ? printable(
          `Process ${pid} shares its root or repository with another, but differs by: ${differsBy.join(', ')}.`,
        )
      : [],
  )
  return [...new Set([...differences, ...splitNotes(instances), ...worktreeNotes(instances)])]
}

function splitNotes(instances: InstanceStatus[]): string[] {
  return instances.flatMap(({ pid, splitBecause, unsplitBecause }) => [
    ...(splitBecause ? [`Process ${pid} was split off, as ${splitBecause}.`] : []),
    ...(unsplitBecause
      ? [`The windows of process ${pid} cost each other time, but ${printable(unsplitBecause)}.`]
      : []),
  ])
}

/** One note for each set of worktrees that share a process or could do so, and for each worktree that cannot. */
function worktreeNotes(instances: InstanceStatus[]): string[] {
  const notes = instances.flatMap(({ pid, workspaceRoot, sharesProcessWith, couldShareWith }) => {
    const list = (others: string[]): string =>
      [...new Set([workspaceRoot, ...others])].sort().map(shortened).join(', ')
    if (sharesProcessWith.length > 0)
      return `These worktrees share ${pid ? `process ${pid}` : 'a server'}: ${list(sharesProcessWith)}.`
    if (couldShareWith.length === 0) return []
    return `With share_worktrees = true in the config, these could share one process: ${list(couldShareWith)}.`
  })
  const apart = instances.flatMap(({ workspaceRoot, unsharedBecause }) =>
    unsharedBecause ? `${shortened(workspaceRoot)} has a server of its own, as ${unsharedBecause}.` : [],
  )
  return [...notes, ...apart].map(printable)
}

function windows({ clients }: InstanceStatus): string {
  const editors = clients.flatMap(({ editor }) => editor ?? [])
  const counted = [...new Set(editors)].map((name) => {
    const count = editors.filter((editor) => editor === name).length
    return count > 1 ? `${name} x${count}` : name
  })
  return counted.length > 0 ? `${clients.length} (${counted.join(', ')})` : String(clients.length)
}

function duration(seconds: number | null): string | undefined {
  if (typeof seconds !== 'number') return undefined
  if (seconds < 60) return `${seconds}s`
  const minutes = Math.floor(seconds / 60)
  return minutes < 60 ? `${minutes}m${seconds % 60}s` : `${Math.floor(minutes / 60)}h${minutes % 60}m`
}

function shortened(path: string): string {
  return path.startsWith(homedir() + sep) ? `~${path.slice(homedir().length)}` : path
}
