// The shapes of the messages. The program's side of them is in src/clients/view/.

/**
 * A row and a column of the lattice, as it lies on the screen.
 * @typedef {[number, number]} Spot
 */

/** @typedef {(header: {type: string} & Record<string, unknown>, payload?: Uint8Array) => void} Send */

/**
 * @typedef {object} Pattern
 * @property {string} name
 * @property {boolean} is_held
 * @property {string | null} picture
 */

/** @typedef {{names: string[], unit: string | null, is_whole: boolean}} Units */

/** @typedef {{overlaps: number[], nearest: number, wrong_share: number, was_damaged: boolean}} Recall */

/**
 * What stays the same for as long as one lattice is shown.
 * @typedef {object} Scene
 * @property {number} input It counts those that have been opened.
 * @property {string} title
 * @property {"learning" | "memory" | "cycle" | "system" | "forecast" | "equations" | "classes" | "rule"} kind
 * @property {string[]} warnings
 * @property {string | null} example
 * @property {boolean} has_files
 * @property {string | null} system
 * @property {number[]} shape
 * @property {number} neighbors
 * @property {string} backend
 * @property {string} device
 * @property {number} rows
 * @property {number} columns
 * @property {number} channels
 * @property {number[]} leading
 * @property {Spot | null} focus The cells in the middle that are worth a look.
 * @property {Key[]} keys Several belong to the fields of a found rule, which lie along the first axis.
 * @property {string[] | null} findings What `discover` found, line by line.
 * @property {number} start The pattern that a memory starts from.
 * @property {boolean} is_line
 * @property {boolean} is_learning
 * @property {number | null} usual_eta The learning factor at a rate of 1, if the rule is learned here.
 * @property {string | null} target
 * @property {Pattern[] | null} patterns
 * @property {number[][]} weight_colours
 * @property {string | null} cost_of_losing The memory that lost weights take, if that is much.
 */

/**
 * How the values of one field are shown.
 * @typedef {object} Key
 * @property {Units} units
 * @property {{ends: number[], colours: number[][]} | null} scale
 * @property {number[] | null} unknown
 */

/**
 * What changes with each step.
 * @typedef {object} Progress
 * @property {number} steps
 * @property {[number, number][]} errors The step and E, the last first.
 * @property {string | null} ending
 * @property {boolean} has_failed
 * @property {boolean} is_diverging
 * @property {{largest: number, is_near: boolean} | null} distance From the target, in the data's units.
 * @property {Recall | null} recall
 * @property {string[]} commands
 * @property {boolean} is_edited
 * @property {boolean} can_undo
 */

/**
 * The settings in force, or those that will be once the requests that wait are granted.
 * @typedef {object} Controls
 * @property {boolean} is_playing
 * @property {number | null} speed
 * @property {number} radius
 * @property {string} method
 * @property {number} rate
 * @property {number} update_rate
 * @property {number} noise
 * @property {number} drop_weights
 */

/** @typedef {{number: number, label: string, share: number | null}} Job */

/**
 * @typedef {object} Status
 * @property {Controls} controls
 * @property {number | null} rate
 * @property {Job | null} job
 * @property {string | null} notice
 * @property {Progress | null} progress
 */

/** @typedef {{place: number[], values: (number | null)[]}} Point */

/**
 * @typedef {object} Cell
 * @property {number[]} place
 * @property {Spot} reach
 * @property {{name: string | null, weights: (number | null)[], bias: number | null}[]} channels
 * @property {boolean} is_top_bit
 * @property {boolean} is_shared
 */

/**
 * Every `stride`th cell from `start` on. Its payload is 256 colours, and then a byte for each value.
 * @typedef {{start: Spot, stride: Spot, size: Spot}} Picture
 */

/**
 * It holds only what is new.
 * @typedef {object} Frame
 * @property {"frame"} type
 * @property {number} number
 * @property {number} asked
 * @property {Status} status
 * @property {Scene} [scene]
 * @property {Point} [point]
 * @property {Cell} [cell]
 * @property {Picture} [picture]
 */

/** @typedef {{type: "more", drop: number, file: number, start: number, end: number}} More */

/** @typedef {Frame | More | {type: "file", name: string} | {type: "refused", text: string}} Header */

export {};
