// All that differs between Linux, macOS and Windows. No code outside this folder asks which it runs on.
import type { ChildProcess, SpawnOptions } from 'node:child_process'
import type { Stats } from 'node:fs'
import { LINUX } from './linux.js'
import { MACOS } from './macos.js'
import { WINDOWS } from './windows.js'

export type Environment = Record<string, string | undefined>

export interface PathRules {
  /** Whether names that differ in letter case or Unicode normalisation may name the same file. */
  foldsNames: boolean
  /** The path in a `file:` URI with this host and decoded path, as it is spelled there. */
  ofUri(host: string, path: string): string
  /**
   * One string for all spellings of an absolute path: the disk's, as far as the path exists. Links are not resolved.
   */
  canonical(path: string): string
  withSlashes(path: string): string
}

export interface Folders {
  home(env: Environment): string
  /** Where programs keep their settings, as Rust's `dirs` crate has it. */
  settings(env: Environment): string
  /** Where programs keep what they download. */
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
  /** How to run a program so that it gets just these arguments. Throws if that cannot be done. */
  command(path: string, args: string[], env: Environment): Command
  /** Whether npm installs a command as a script that VS Code cannot start. */
  needsExe: boolean
}

export interface ProcessInfo {
  pid: number
  parent: number
  residentKb: number
  /** The start time, which tells the process from a later one with the same id. */
  started: string
  /** The processor time that it has used. */
  cpuMs: number
  /** Whether it is waiting for a processor or a disk, where the system tells. */
  isRunnable: boolean
}

export interface Memory {
  /** What programs can still take without swapping. */
  availableMb: number
  totalMb: number
}

/** What a running process was started as. */
export interface ProcessImage {
  program: string
  args: string[]
  env: Environment
  /** A name for each of stdin, stdout and stderr, which is equal where two processes have the same. */
  streams: string[]
}

export interface Processes {
  /** The value of `spawn`'s `detached` with which `contain` reaches a child's descendants. */
  detaches: boolean
  /** Returns a function that signals a child and its descendants, except those that have left its group or job. */
  contain(child: ChildProcess): (signal: NodeJS.Signals) => void
  /**
   * Starts a command outside this process's tree, with no terminal. Returns a short-lived child, whose stderr the
   * command inherits.
   */
  orphan(command: string[]): ChildProcess
  list(): Promise<ProcessInfo[]>
  memoryKb(process: ProcessInfo): Promise<number>
  memory(): Promise<Memory>
  /** Missing where the system does not tell. Undefined for a process that has ended, or is not the user's. */
  imageOf?(pid: number): ProcessImage | undefined
  /** By name, this process's limits on resources. Values that are ample for any server are all equal. */
  limits?(): Record<string, number>
  mountPoints?(): string[]
  /** Whether the daemon that had this pid at `knownAt`, in milliseconds since 1970, still runs. */
  isDaemon(pid: number, knownAt: number): boolean
  /** Ends this process, also while nobody reads what it has written to stderr. */
  exit(code: number): never
  /** What a user types to end a process by force. */
  killCommand(pid: number): string
  /** Tells this boot from others, and from other machines; empty where the system has no such id. */
  bootId(): string
  /** Undefined where users have no number. */
  userId: number | undefined
  serviceManager: 'systemd' | 'launchd' | undefined
}

export interface Sockets {
  /** How many bytes a Unix socket's path may have; 0 where there are none. A longer one would be cut off silently. */
  maxPath: number
  /** Whether the system tells which user owns the other end of a loopback connection. */
  tellsOwners: boolean
  /** An address that only this user can connect to, and a function that cleans up once its socket has closed. */
  privateAddress(): { path: string; remove(): void }
}

export interface Watching {
  /** Whether one watch serves a whole tree, and one for each folder would fail or lock the folders. */
  isRecursive: boolean
  /** Whether all watches are one stream of events, which starts anew from "now" whenever a watch starts or ends. */
  hasOneStream: boolean
  /** How many watches a user may have, and how many events may wait before the system drops some unannounced. */
  limits(): { watches: number; events: number }
  /** Tells the user how to raise the limit that causes this error code. */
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
