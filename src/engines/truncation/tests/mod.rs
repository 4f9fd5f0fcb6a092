mod breadth_first;
mod likely;
