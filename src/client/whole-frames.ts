import type { OnReadOpts } from 'node:net'
import { FrameReader, type Frame } from '../protocol/framing.js'

/** A pipe's capacity. */
const SLAB_BYTES = 64 * 1024
/** This many slabs are kept for the next large frame, as V8 is slow to free dropped ones. */
const MAX_SPARE_SLABS = 64

/** Takes some frames, and all their bytes as they came. Both are valid only until the next read. */
type Take = (frames: Frame[], bytes: Buffer[]) => void

/** Collects bytes until their frame is whole, so that a lost connection never leaves a peer with half a frame. */
export class WholeFrames {
  private readonly reader: FrameReader
  private unfinished: Buffer[] = []
  private frames: Frame[] = []
  /** The slabs that contain the unfinished frame; the one that is being read into comes last. */
  private readonly slabs: Buffer[] = []
  private readonly spare: Buffer[] = []
  private used = 0

  constructor(
    private readonly take: Take,
    /** Called on a framing error, after `take` has got the frames before it. Nothing more can be read. */
    private readonly fail: (error: unknown) => void,
    maxBytes?: number,
  ) {
    this.reader = new FrameReader({ frame: (frame) => (this.frames.push(frame), false) }, maxBytes)
  }

  /** Makes a socket read straight into slabs, which are reused once `take` has got their frames. */
  get onread(): OnReadOpts {
    return {
      buffer: () => this.room(),
      callback: (size, buffer) => {
        this.used += size
        this.push((buffer as Buffer).subarray(0, size))
        return true
      },
    }
  }

  push(chunk: Buffer): void {
    const frames: Frame[] = (this.frames = [])
    let [end, fault] = [0, undefined as unknown]
    try {
      for (let at = 0, count = 0; at < chunk.length; count = frames.length) {
        at = this.reader.push(chunk, at)
        if (frames.length > count) end = at
      }
    } catch (error) {
      fault = error
    }
    const { unfinished } = this
    unfinished.push(end === 0 || end === chunk.length ? chunk : chunk.subarray(0, end))
    if (end > 0) {
      this.unfinished = end < chunk.length ? [chunk.subarray(end)] : []
      this.take(frames, unfinished)
      this.spare.push(
        ...this.slabs.splice(0, this.slabs.length - 1).slice(0, MAX_SPARE_SLABS - this.spare.length),
      )
    }
    if (fault) this.fail(fault)
  }

  private room(): Buffer {
    const last = this.slabs.at(-1)
    if (this.unfinished.length === 0) this.used = 0
    if (last && this.used < SLAB_BYTES) return this.used === 0 ? last : last.subarray(this.used)
    const slab = this.spare.pop() ?? Buffer.allocUnsafeSlow(SLAB_BYTES)
    this.slabs.push(slab)
    this.used = 0
    return slab
  }
}
