// The calls into Windows that Node lacks. Structures are laid out as on 64-bit systems.
import koffi from 'koffi'
import type { ProcessInfo } from './system.js'

type Call = (...args: unknown[]) => number

interface Details {
  startedAt: number
  residentKb: number
  cpuMs: number
}

const PROCESS = { TERMINATE: 0x1, SET_QUOTA: 0x100, QUERY: 0x1000 }
const SNAPSHOT_OF_PROCESSES = 0x2
const STILL_ACTIVE = 259
/** From 1601, where a FILETIME begins, to 1970. */
const EPOCH_MS = 11_644_473_600_000
const JOB = { EXTENDED_LIMITS: 9, BREAKAWAY_OK: 0x800, KILL_ON_CLOSE: 0x2000 }
const TOKEN = { QUERY: 0x8, USER: 1 }
const SECURITY = { FILE_OBJECT: 1, DACL: 0x4, PROTECTED_DACL: 0x8000_0000, SDDL_REVISION: 1 }

function library(name: string): (prototype: string) => Call {
  const loaded = koffi.load(name)
  return (prototype) => loaded.func(prototype) as Call
}

const kernel = library('kernel32.dll')
const closeHandle = kernel('int CloseHandle(intptr_t)')
const currentProcess = kernel('intptr_t GetCurrentProcess()')
const lastError = kernel('uint32_t GetLastError()')
const localFree = kernel('intptr_t LocalFree(uint64_t)')
const openProcess = kernel('intptr_t OpenProcess(uint32_t, int, uint32_t)')
const terminateProcess = kernel('int TerminateProcess(intptr_t, uint32_t)')
const getExitCode = kernel('int GetExitCodeProcess(intptr_t, void *)')
const getTimes = kernel('int GetProcessTimes(intptr_t, void *, void *, void *, void *)')
const getMemory = kernel('int K32GetProcessMemoryInfo(intptr_t, void *, uint32_t)')
const takeSnapshot = kernel('intptr_t CreateToolhelp32Snapshot(uint32_t, uint32_t)')
const firstProcess = kernel('int Process32FirstW(intptr_t, void *)')
const nextProcess = kernel('int Process32NextW(intptr_t, void *)')
const createJob = kernel('intptr_t CreateJobObjectW(void *, void *)')
const setJob = kernel('int SetInformationJobObject(intptr_t, int, void *, uint32_t)')
const assignToJob = kernel('int AssignProcessToJobObject(intptr_t, intptr_t)')

/** A structure that begins with its own size. */
function sized(bytes: number): Buffer {
  const structure = Buffer.alloc(bytes)
  structure.writeUInt32LE(bytes)
  return structure
}

/** Undefined for a process that is gone, or is another user's. */
function withProcess<T>(pid: number, access: number, use: (handle: number) => T): T | undefined {
  const handle = openProcess(access, 0, pid)
  if (!handle) return undefined
  try {
    return use(handle)
  } finally {
    closeHandle(handle)
  }
}

export function describeProcess(pid: number): Details | undefined {
  return withProcess(pid, PROCESS.QUERY, (handle) => {
    const [code, memory] = [Buffer.alloc(4), sized(72)]
    const [created, ended, kernel, user] = [
      Buffer.alloc(8),
      Buffer.alloc(8),
      Buffer.alloc(8),
      Buffer.alloc(8),
    ]
    if (!getExitCode(handle, code) || code.readUInt32LE() !== STILL_ACTIVE) return undefined
    getTimes(handle, created, ended, kernel, user)
    getMemory(handle, memory, memory.length)
    return {
      startedAt: Number(created.readBigUInt64LE() / 10_000n) - EPOCH_MS,
      residentKb: Number(memory.readBigUInt64LE(16)) / 1024,
      cpuMs: Number((kernel.readBigUInt64LE() + user.readBigUInt64LE()) / 10_000n),
    }
  })
}

/** Ends this process without unloading its libraries. */
export function terminate(code: number): void {
  terminateProcess(currentProcess(), code)
}

export function listProcesses(): ProcessInfo[] {
  const snapshot = takeSnapshot(SNAPSHOT_OF_PROCESSES, 0)
  const entry = sized(568)
  const all = new Map<number, Details & { parent: number }>()
  for (let more = firstProcess(snapshot, entry); more; more = nextProcess(snapshot, entry)) {
    const pid = entry.readUInt32LE(8)
    const details = describeProcess(pid)
    if (details) all.set(pid, { ...details, parent: entry.readUInt32LE(32) })
  }
  closeHandle(snapshot)
  return [...all].map(([pid, { parent, startedAt, residentKb, cpuMs }]) => ({
    pid,
    // A process keeps the id of a parent that has ended, and another may have that by now.
    parent: (all.get(parent)?.startedAt ?? Infinity) <= startedAt ? parent : 0,
    residentKb,
    cpuMs,
    isRunnable: false,
    started: String(startedAt),
  }))
}

/** Returns a function that ends the process and all that it starts from now on. They also end with this process. */
export function putInJob(pid: number): () => void {
  let job = createJob(null, null)
  const limits = Buffer.alloc(144)
  limits.writeUInt32LE(JOB.KILL_ON_CLOSE | JOB.BREAKAWAY_OK, 16)
  setJob(job, JOB.EXTENDED_LIMITS, limits, limits.length)
  withProcess(pid, PROCESS.SET_QUOTA | PROCESS.TERMINATE, (handle) => assignToJob(job, handle))
  return () => {
    if (job) closeHandle(job)
    job = 0
  }
}

/** Gives this user all rights to a folder and what is in it, and nobody else any. */
export function restrictToUser(path: string): void {
  const advapi = library('advapi32.dll')
  const fail = (code: number): never => {
    throw new Error(`cannot keep other users out of ${path} (Windows error ${code})`)
  }
  /** Makes a call that returns one pointer or handle through its argument. */
  const out = (call: (result: Buffer) => number): bigint => {
    const result = Buffer.alloc(8)
    return call(result) ? result.readBigUInt64LE() : fail(lastError())
  }
  const openToken = advapi('int OpenProcessToken(intptr_t, uint32_t, void *)')
  const readToken = advapi('int GetTokenInformation(uint64_t, int, void *, uint32_t, void *)')
  const describe = advapi(
    'int ConvertStringSecurityDescriptorToSecurityDescriptorW(str16, uint32_t, void *, void *)',
  )
  const getDacl = advapi('int GetSecurityDescriptorDacl(uint64_t, void *, void *, void *)')
  const setSecurity = advapi(
    'uint32_t SetNamedSecurityInfoW(str16, int, uint32_t, void *, void *, uint64_t, void *)',
  )

  const token = out((result) => openToken(currentProcess(), TOKEN.QUERY, result))
  const user = Buffer.alloc(256)
  out((size) => readToken(token, TOKEN.USER, user, user.length, size))
  closeHandle(token)
  // The SID follows a pointer to it and its attributes.
  const sid = user.subarray(16)
  const parts = Array.from({ length: sid.readUInt8(1) }, (_, at) => sid.readUInt32LE(8 + 4 * at))
  const rights = `D:P(A;OICI;FA;;;S-1-${[sid.readUIntBE(2, 6), ...parts].join('-')})`
  const descriptor = out((result) => describe(rights, SECURITY.SDDL_REVISION, result, null))
  const dacl = out((result) => getDacl(descriptor, Buffer.alloc(4), result, Buffer.alloc(4)))
  const code = setSecurity(
    path,
    SECURITY.FILE_OBJECT,
    SECURITY.DACL + SECURITY.PROTECTED_DACL,
    null,
    null,
    dacl,
    null,
  )
  localFree(descriptor)
  if (code !== 0) fail(code)
}
