// All that differs between Linux, macOS and Windows. No code outside this folder asks which it runs on.
import type { ChildProcess, SpawnOptions } from 'node:child_process'
import type { Stats } from 'node:fs'
import { LINUX } from './linux.js'
import { MACOS } from './macos.js'
import { WINDOWS } from './windows.js'

export type Environment = Record<string, string | undefined>

export interface PathRules {
  /** Whether names that differ in letter case or Unicode normalisation may be of one file. */
  foldsNames: boolean
  /** The path in a `file:` URI with this host and decoded path, as it is spelled there. */
  ofUri(host: string, path: string): string
  /** One string for all spellings of an absolute path: that of the disk, as far as it exists. Links stay. */
  canonical(path: string): string
  withSlashes(path: string): string
}

export interface Folders {
  home(env: Environment): string
  /** Where programs keep their settings, as Rust's `dirs` crate has it. */
  settings(env: Environment): string
  /** Where they keep what they download. */
  data(env: Environment): string[]
  /** Which of env-paths' folders the Rust ra-multiplex keeps its config in. */
  config: 'config' | 'data'
  /** Makes a folder that only this user can read, or makes an existing one so. */
  makePrivate(path: string): void
  /** Whether others can neither read nor replace a file in such a folder. */
  isPrivate(stats: Stats): boolean
}

export interface Command {
  file: string
  args: string[]
  options: Pick<SpawnOptions, 'env' | 'windowsVerbatimArguments' | 'windowsHide'>
}

export interface ProgramRules {
  /** One string for all spellings of a variable's name. */
  variableName(name: string): string
  /** The files that may be the program of this name or path, in the order in which they are tried. */
  candidates(name: string, env: Environment): string[]
  /** What a user calls the program at this path. */
  nameOf(path: string): string
  /** How to run it so that it gets just these arguments. Throws if that cannot be done. */
  command(path: string, args: string[], env: Environment): Command
  /** Whether npm installs a command as a script that VS Code cannot start. */
  needsExe: boolean
}

export interface ProcessInfo {
  pid: number
  parent: number
  residentKb: number
  /** Tells it from a later process with the same id. */
  started: string
}

export interface Processes {
  /** The `detached` with which a child is started so that `contain` can hold its descendants. */
  detaches: boolean
  /** Returns a function that signals a child and its descendants, as far as they have not broken away. */
  contain(child: ChildProcess): (signal: NodeJS.Signals) => void
  /** Starts a command that is no descendant of this process, and has no terminal. Its stderr is the child's. */
  orphan(command: string[]): ChildProcess
  list(): Promise<ProcessInfo[]>
  memoryKb(process: ProcessInfo): Promise<number>
  /** Whether the daemon that had this id at that time, in milliseconds since 1970, still runs. */
  isDaemon(pid: number, knownAt: number): boolean
  /** Ends this process, also while nobody reads what it has written to stderr. */
  exit(code: number): never
  /** What a user types to end a process by force. */
  killCommand(pid: number): string
  /** Tells this run of the system from others, and from other machines; empty where nothing does. */
  bootId(): string
  /** Undefined where users have no number. */
  userId: number | undefined
  serviceManager: 'systemd' | 'launchd' | undefined
}

export interface Sockets {
  /** How many bytes a Unix socket's path may have; 0 where there are none. A longer one would be cut off silently. */
  maxPath: number
  /** Whether the system tells who holds the other end of a loopback connection. */
  tellsOwners: boolean
  /** Whether a write to the descriptor of a socket or pipe returns at once when that is full. */
  writesAtOnce: boolean
  /** An address for a socket that only this user can speak to, and what cleans up once it has closed. */
  privateAddress(): { path: string; remove(): void }
}

export interface Watching {
  /** Whether one watch serves a whole tree, and one for each folder would fail or lock the folders. */
  isRecursive: boolean
  /** What lifts the limit behind this error code. */
  cure(code: string): string | undefined
}

export interface System {
  paths: PathRules
  folders: Folders
  programs: ProgramRules
  processes: Processes
  sockets: Sockets
  watching: Watching
}

/** Other Unixes have `ps` and no /proc, and so are nearest to macOS; but they keep their files as Linux does. */
function otherUnix(): System {
  return { ...LINUX, processes: { ...MACOS.processes, serviceManager: undefined }, sockets: MACOS.sockets }
}

export const system: System =
  { linux: LINUX, darwin: MACOS, win32: WINDOWS }[process.platform as string] ?? otherUnix()
