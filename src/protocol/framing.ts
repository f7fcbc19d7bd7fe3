/** A small frame's text, or a large frame's bytes in the chunks they arrived in. */
export type Frame = string | Buffer[]

export const MAX_FRAME_BYTES = 128 * 1024 * 1024
const MAX_HEADER_BYTES = 8 * 1024
const SMALL_FRAME_BYTES = 16 * 1024
const USUAL_HEADER = Buffer.from('Content-Length: ')
const CR = 13
const LF = 10

/** After this error no more can be read from the stream, as the start of the next frame is unknown. */
export class FramingError extends Error {}

export interface FrameHandler {
  /** Returns `false` to stop reading after this frame. */
  frame(frame: Frame): boolean | void
  /** With this, a line that is no header is reported and skipped. Without, it is a FramingError. */
  stray?(line: string): void
}

/** Cuts a byte stream into LSP frames, in time linear in its length. */
export class FrameReader {
  private line = ''
  private headerBytes = 0
  private hasType = false
  private length: number | undefined
  private missing: number | undefined
  private chunks: Buffer[] = []

  constructor(
    private readonly handler: FrameHandler,
    public maxBytes: number = MAX_FRAME_BYTES,
  ) {}

  /** Returns the offset that it has read up to: the end, unless the handler stopped. */
  push(chunk: Buffer, at = 0): number {
    while (at < chunk.length) {
      if (this.missing === undefined) at = this.readUsualHeader(chunk, at) ?? this.readLine(chunk, at)
      if (this.missing === undefined) continue
      const start = at
      at = Math.min(chunk.length, start + this.missing)
      this.missing -= at - start
      if (this.missing > 0) {
        if (at > start) this.chunks.push(chunk.subarray(start, at))
      } else if (this.handler.frame(this.finish(chunk, start, at)) === false) break
    }
    return at
  }

  private finish(chunk: Buffer, start: number, end: number): Frame {
    const small = (this.length ?? 0) <= SMALL_FRAME_BYTES
    this.length = this.missing = undefined
    this.headerBytes = 0
    if (small && this.chunks.length === 0) return chunk.toString('utf8', start, end)
    const chunks = [...this.chunks, chunk.subarray(start, end)]
    this.chunks = []
    return small ? frameText(chunks) : chunks
  }

  /** Reads the header that nearly everyone writes without making a string of it. */
  private readUsualHeader(chunk: Buffer, start: number): number | undefined {
    if (this.headerBytes > 0) return undefined
    let at = start
    for (let i = 0; i < USUAL_HEADER.length; i++) if (chunk[at++] !== USUAL_HEADER[i]) return undefined
    let length = 0
    for (let digit = (chunk[at] ?? 0) - 48; digit >= 0 && digit <= 9; digit = (chunk[++at] ?? 0) - 48) {
      length = length * 10 + digit
    }
    const ended = chunk[at] === CR && chunk[at + 1] === LF && chunk[at + 2] === CR && chunk[at + 3] === LF
    if (!ended || length === 0 || length > this.maxBytes) return undefined
    this.length = this.missing = length
    return at + 4
  }

  private readLine(chunk: Buffer, start: number): number {
    const newline = chunk.indexOf(LF, start)
    const end = newline < 0 ? chunk.length : newline + 1
    this.line += chunk.toString('latin1', start, end)
    this.headerBytes += end - start
    if (this.headerBytes > MAX_HEADER_BYTES && !this.handler.stray) {
      throw new FramingError(`a header is longer than the limit of ${MAX_HEADER_BYTES} bytes`)
    }
    if (newline >= 0) {
      const line = this.line.trimEnd()
      this.line = ''
      this.takeLine(line)
    } else if (
      !this.handler.stray &&
      !'content-'.startsWith(this.line.trimStart().slice(0, 8).toLowerCase())
    ) {
      // Bare JSON has no newline to wait for.
      this.reject(this.line)
    } else if (this.line.length > MAX_HEADER_BYTES) {
      // The end is kept, as a header may begin in it.
      this.reject(this.line.slice(0, -64))
      this.line = this.line.slice(-64)
    }
    return end
  }

  private takeLine(line: string): void {
    if (line === '') {
      if (this.length === undefined && this.hasType && !this.handler.stray) {
        throw new FramingError('a header has no Content-Length')
      }
      this.missing = this.length
      this.hasType = false
      if (this.length === undefined) this.headerBytes = 0
      return
    }
    const header = /content-length:[ \t]*(\d+)$/i.exec(line)
    if (!header) {
      if (/^content-type:/i.test(line)) this.hasType = true
      else this.reject(line)
      return
    }
    // A wrapper script's output may lack its last newline, and so share a line with the header.
    if (header.index > 0) this.reject(line.slice(0, header.index))
    const length = Number(header[1])
    if (length > this.maxBytes) {
      throw new FramingError(`a message of ${header[1]} bytes is past the limit of ${this.maxBytes} bytes`)
    }
    if (this.length !== undefined && this.length !== length) this.reject(line)
    this.length = length
  }

  private reject(line: string): void {
    if (this.handler.stray) return this.handler.stray(Buffer.from(line, 'latin1').toString())
    const found = JSON.stringify(line.slice(0, 60))
    throw new FramingError(`expected one Content-Length header of the Language Server Protocol, got ${found}`)
  }
}

export function frameText(frame: Frame): string {
  return typeof frame === 'string' ? frame : Buffer.concat(frame).toString()
}

/** Puts the header before a text. Its length also counts `extraBytes` that the caller will write after the text. */
export function framed(text: string, extraBytes = 0): string {
  return `Content-Length: ${Buffer.byteLength(text) + extraBytes}\r\n\r\n${text}`
}
