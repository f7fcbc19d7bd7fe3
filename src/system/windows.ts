import { spawn } from 'node:child_process'
import { mkdirSync } from 'node:fs'
import { freemem, homedir, totalmem } from 'node:os'
import { win32 } from 'node:path'
import { forwardedTo, throughCmd } from './batch.js'
import { readOrNothing, statOrNothing } from './files.js'
import { ON_DISK, speller, type Names } from './spelling.js'
import type { Command, Environment, PathRules, System } from './system.js'
import type * as Win32 from './win32.js'

/** What Windows can start without a program that the user has associated with it. */
const RUNNABLE = /\.(com|exe|bat|cmd)$/i
const BATCH = /\.(bat|cmd)$/i
/** The clocks that date processes and files are coarse, and may disagree by this much. */
const CLOCK_STEP_MS = 100
/** Run by a second Node, which starts the command with no console and exits. */
const ORPHAN_SCRIPT = `const [file, ...args] = process.argv.slice(1)
require('node:child_process').spawn(file, args, { detached: true, stdio: ['ignore', 'ignore', 2] }).unref()`

let loaded: typeof Win32 | undefined

/** Loaded on demand, as it needs a native module that other systems lack and that would slow the start. */
function native(): typeof Win32 {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports
    return (loaded ??= require('./win32.js') as typeof Win32)
  } catch (error) {
    throw new Error(
      'its optional dependency for Windows is missing. Install it again with `--include=optional`.',
      { cause: error },
    )
  }
}

const home = (env: Environment): string => env.USERPROFILE ?? homedir()

/** With backslashes and a capital drive letter, and without the prefix for long paths. */
function plain(path: string): string {
  const short = path.replaceAll('/', '\\').replace(/^\\\\\?\\(UNC\\)?/i, (_, unc) => (unc ? '\\\\' : ''))
  return win32
    .normalize(short)
    .replace(/^[a-z]:$/i, '$&\\')
    .replace(/^[a-z](?=:)/, (drive) => drive.toUpperCase())
}

export function windowsPaths(names: Names = ON_DISK): PathRules {
  const spell = speller(win32, names)
  return {
    foldsNames: true,
    ofUri(host, path) {
      const whole = host ? `//${host}${path}` : path
      return plain(whole.replace(/^[\\/]?([a-z])[:|](?=[\\/]|$)/i, '$1:'))
    },
    // No call tells how a share's name is spelled, so it is put in lower case.
    canonical: (path) => spell(plain(path).replace(/^\\\\[^\\]+\\[^\\]+/, (share) => share.toLowerCase())),
    withSlashes: (path) => path.replaceAll('\\', '/'),
  }
}

function candidates(name: string, env: Environment): string[] {
  const endings = (env.PATHEXT || '.COM;.EXE;.BAT;.CMD').split(';').filter((ending) => RUNNABLE.test(ending))
  // A name without an extension is never tried: beside each of npm's shims lies such a script for Unix shells.
  return RUNNABLE.test(name) ? [name] : endings.map((ending) => name + ending.toLowerCase())
}

/**
 * Finds an `.exe` by its absolute path, or by its name beside `script` or on PATH. Unlike Windows, it does not search
 * the working folder.
 */
function findExe(name: string, script: string, env: Environment): string | undefined {
  const folders = [win32.dirname(script), ...(env.PATH ?? '').split(';')].filter((each) =>
    win32.isAbsolute(each),
  )
  const isFindable = win32.isAbsolute(name) || win32.basename(name) === name
  const paths = (isFindable ? folders : []).flatMap((folder) => candidates(win32.resolve(folder, name), env))
  const found = paths.find((path) => statOrNothing(path)?.isFile())
  return found && !BATCH.test(found) ? found : undefined
}

function windowsCommand(path: string, args: string[], env: Environment): Command {
  if (!BATCH.test(path)) return { file: path, args, options: { env, windowsHide: true } }
  // Without cmd.exe, any argument arrives as it is, and the working folder may be on a share.
  const [program, ...first] = forwardedTo(path, readOrNothing(path).toString()) ?? []
  const exe = program && findExe(program, path, env)
  return exe ? windowsCommand(exe, [...first, ...args], env) : throughCmd(path, args, env)
}

export const WINDOWS: System = {
  paths: windowsPaths(),
  folders: {
    home,
    settings: (env) => env.APPDATA ?? win32.join(home(env), 'AppData', 'Roaming'),
    data: (env) => [env.LOCALAPPDATA ?? win32.join(home(env), 'AppData', 'Local')],
    config: 'config',
    makePrivate(path) {
      mkdirSync(path, { recursive: true })
      native().restrictToUser(path)
    },
    // A file takes its folder's rights.
    isPrivate: () => true,
  },
  programs: {
    variableName: (name) => name.toUpperCase(),
    candidates,
    nameOf: (path) => win32.basename(path).replace(RUNNABLE, '').toLowerCase(),
    command: windowsCommand,
    needsExe: true,
  },
  processes: {
    // A detached child has no console, and so each of its own children would open a console window.
    detaches: false,
    contain(child) {
      const endJob = child.pid === undefined ? undefined : native().putInJob(child.pid)
      return (signal) => void (endJob?.(), child.kill(signal))
    },
    orphan: (words) =>
      spawn(process.execPath, ['-e', ORPHAN_SCRIPT, '--', ...words], {
        detached: true,
        stdio: ['ignore', 'ignore', 'pipe'],
        // Windows cannot delete a folder while it is some process's working folder.
        cwd: process.env.SYSTEMROOT,
      }),
    list: async () => native().listProcesses(),
    memoryKb: async ({ residentKb }) => residentKb,
    memory: async () => ({ availableMb: freemem() / 2 ** 20, totalMb: totalmem() / 2 ** 20 }),
    isDaemon: (pid, knownAt) =>
      (native().describeProcess(pid)?.startedAt ?? Infinity) <= knownAt + CLOCK_STEP_MS,
    exit(code) {
      // Unloading Koffi would wait until the pipe of stderr has been read, so the process is terminated first.
      process.once('exit', () => loaded?.terminate(code))
      process.exit(code)
    },
    killCommand: (pid) => `taskkill /f /pid ${pid}`,
    bootId: () => '',
    userId: undefined,
    serviceManager: undefined,
  },
  sockets: {
    maxPath: 0,
    tellsOwners: false,
    // Other users may open a pipe only for reading.
    privateAddress: () => ({ path: `\\\\.\\pipe\\ra-multiplex-${crypto.randomUUID()}`, remove() {} }),
  },
  watching: {
    isRecursive: true,
    hasOneStream: false,
    limits: () => ({ watches: Infinity, events: Infinity }),
    cure: () => undefined,
  },
}
