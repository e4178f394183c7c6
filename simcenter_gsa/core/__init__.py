"""Plain types and limits that every stage of the pipeline shares. Imports no other stage."""
